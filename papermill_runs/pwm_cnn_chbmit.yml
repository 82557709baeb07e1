# Alizadeh et al.: each patient alone, then six pooled; each with and without PWM.
notebook: pwm_cnn_chbmit
parameters: {budget: full, seed: 0}
runs:
  - each: {patient: all}
  - each: {patient: [pooled_equal, pooled_unequal]}
