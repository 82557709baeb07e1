# What `seizurelab demo` cuts from the quick budget, and its order: the shortest run first, then the longest.
# The demo also chooses each run's source. As a sweep, this file needs the real data.
parameters: {budget: quick}
runs:
  - {notebook: cnn_lstm_bonn, parameters: {folds: 2, noise_sigmas: [40]}}
  - {notebook: dscnn_lstm_uci, parameters: {epochs: 3}}
  - {notebook: densenet_lstm_chbmit, parameters: {folds: 2, epochs: 8, baseline: false}}
  - {notebook: raw_lstm_chbmit, parameters: {folds: 2, epochs: 3, baseline: false}}
  - {notebook: pwm_cnn_chbmit, parameters: {without_pwm: false, baseline: false}}
