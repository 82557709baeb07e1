# Huang et al., seizure or not: the other networks on one split, and class weights over ten folds.
# Eighteen networks to train, of 100 epochs each.
notebook: dscnn_lstm_uci
parameters: {budget: full, seed: 0, task: binary, protocol: paper, baseline: false}
runs:
  - each:
      models: [DNN, DSCNN, CNN, CNN-LSTM, LSTM, DSCNN-BiLSTM, CNN-BiLSTM, BiLSTM]
  - parameters: {split: kfold, class_weights: true}
