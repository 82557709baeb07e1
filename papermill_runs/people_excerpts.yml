# The tables of docs/people.md: every detector on every step, with three seeds. About seven core-hours.
# It reads two BIDS folders of excerpts; docs/people.md says what they hold.
notebook: detection_across_people
parameters: {budget: quick, models: [all], units: 128, growth: 32, blocks: [6, 12]}
each: {seed: 0..2}
runs:
  - parameters: {recordings: ../data/excerpts/chbmit, elsewhere: ../data/excerpts/siena}
  - parameters: {recordings: ../data/excerpts/siena, elsewhere: ../data/excerpts/chbmit, protocol: elsewhere}
  # The raw LSTM at the quick budget's own size
  - parameters: {recordings: ../data/excerpts/chbmit, elsewhere: ../data/excerpts/siena, models: [Raw LSTM], units: 0}
  - parameters: {recordings: ../data/excerpts/siena, elsewhere: ../data/excerpts/chbmit, models: [Raw LSTM], units: 0, protocol: elsewhere}
