_target_: ecgnet.features.context.ContextFeatures
wavelets: true
roughness: true
atria: true  # with it the model reads P waves, and names rhythms
