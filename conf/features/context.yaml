_target_: ecgnet.features.context.ContextFeatures
wavelets: true
roughness: true
