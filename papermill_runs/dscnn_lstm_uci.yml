# The tables of Huang et al. on two cores: the main network as published, the others at 5 epochs.
# For every table at the paper's size, a job for GPUs:
#   seizurelab run dscnn_lstm_uci -p budget full -p models all --each task=all --each split=all
notebook: dscnn_lstm_uci
parameters: {budget: full, seed: 0}
each: {task: all}
runs:
  - parameters: {models: [DSCNN-2LSTM]}
  - parameters: {models: [Random forest, AdaBoost, KNN, SVM], split: kfold}
  - parameters:
      epochs: 5
      models: [DSCNN-2LSTM, DSCNN-1LSTM, DSCNN-3LSTM, DSCNN, LSTM, CNN, DNN, BiLSTM, DSCNN-BiLSTM, CNN-LSTM, CNN-BiLSTM]
  - parameters: {epochs: 5, class_weights: true}
    each: {task: [binary]}
