_target_: ecgnet.features.phm.WaveletStatistics
order: 2  # of the Daubechies wavelet
levels: 4
haar_scale: 8  # samples at 360 Hz
remove_baseline: true  # the window's median
