_target_: ecgnet.detection.li.LiDetector
threshold: 0.35  # of a usual beat's height in the transform
refractory_s: 0.24
overdue: 1.5  # usual intervals without a beat, before the search back
