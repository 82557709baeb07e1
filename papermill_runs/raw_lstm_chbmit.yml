# Table II of Baghdadi et al. A job for GPUs.
notebook: raw_lstm_chbmit
parameters: {budget: full, seed: 0}
each: {patient: all}
