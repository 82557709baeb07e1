# Table 5 of Ryu and Joe: 24 patients at three preictal lengths. A job for GPUs.
notebook: densenet_lstm_chbmit
parameters: {budget: full, seed: 0}
each: {patient: all, preictal_minutes: [5, 10, 15]}
