# Both detection networks, trained on all of Bonn and tested on Delhi's clips, which docs/results.md says where to find.
parameters: {budget: full, protocol: elsewhere, elsewhere: ../data/delhi/delhi.zip, elsewhere_rate: 200}
each: {seed: 0..2}
runs:
  - {notebook: cnn_lstm_bonn, parameters: {cluster: ABCD-E}}
  - {notebook: dscnn_lstm_uci, parameters: {task: binary}}
