_target_: ecgnet.features.andreao.MexicanHatFeatures
scales: [3, 4, 5]  # powers of 2
