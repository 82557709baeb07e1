# Table 2 of Shekokar and Dour, and their noise experiment with the noise in training too.
notebook: cnn_lstm_bonn
parameters: {budget: full, seed: 0}
runs:
  - each: {cluster: all}
  - parameters: {cluster: D-E, protocol: paper, noise_in_training: true, noise_sigmas: [20, 80], baseline: false}
