_target_: ecgnet.features.chow.ChowFeatures
