_target_: ecgnet.features.andreao.MexicanHatFeatures
scales: [5]  # powers of 2
