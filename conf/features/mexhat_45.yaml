_target_: ecgnet.features.andreao.MexicanHatFeatures
scales: [4, 5]  # powers of 2
