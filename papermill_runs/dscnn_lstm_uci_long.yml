# Huang et al.: the main network over ten folds, and the other networks at 100 epochs.
# About 20 core-hours on a recent processor.
notebook: dscnn_lstm_uci
parameters: {budget: full, seed: 0}
runs:
  - parameters: {task: five_class, split: kfold}
    each: {protocol: [paper, strict]}
  - parameters: {task: five_class, protocol: paper, baseline: false}
    each:
      models: [DSCNN-1LSTM, DSCNN-3LSTM, DSCNN, LSTM, CNN, DNN, BiLSTM, DSCNN-BiLSTM, CNN-LSTM, CNN-BiLSTM]
  - parameters: {task: binary, split: kfold}
    each: {protocol: [paper, strict]}
