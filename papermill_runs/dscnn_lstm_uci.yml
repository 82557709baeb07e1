# Huang et al.: the main network on their single split, and the classical rivals on that and over ten folds.
notebook: dscnn_lstm_uci
parameters: {budget: full, seed: 0}
each: {task: all}
runs:
  - parameters: {models: [DSCNN-2LSTM]}
  - parameters: {models: [Random forest, AdaBoost, KNN, SVM], split: kfold}
  - parameters: {models: [Random forest, AdaBoost, KNN, SVM], protocol: paper, baseline: false}
