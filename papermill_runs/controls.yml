# Simulated patients whose answer is known: one with a preictal signature, and five with drift alone.
parameters: {budget: quick, source: simulated}
runs:
  - notebook: pwm_cnn_chbmit
  - notebook: raw_lstm_chbmit
  - notebook: densenet_lstm_chbmit
  - {notebook: pwm_cnn_chbmit, parameters: {effect: 0, baseline: false, without_pwm: false}, each: {seed: 0..4}}
  - {notebook: raw_lstm_chbmit, parameters: {effect: 0, baseline: false}, each: {seed: 0..4}}
  - {notebook: densenet_lstm_chbmit, parameters: {effect: 0, baseline: false}, each: {seed: 0..4}}
