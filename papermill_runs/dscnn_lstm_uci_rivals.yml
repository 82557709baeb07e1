# Huang et al.: the other networks over ten folds. Two hundred networks to train, of 100 epochs each.
notebook: dscnn_lstm_uci
parameters: {budget: full, seed: 0, split: kfold, protocol: paper, baseline: false}
each:
  task: all
  models: [DSCNN-1LSTM, DSCNN-3LSTM, DSCNN, LSTM, CNN, DNN, BiLSTM, DSCNN-BiLSTM, CNN-LSTM, CNN-BiLSTM]
