_target_: ecgnet.features.window.WindowFeatures
before_s: 0.6
after_s: 0.4
fs: 128.0
leads: 1
normalise: true  # each window's median is 0, and the recording's median QRS is 1 high
usual_beat: false  # a further channel for each lead: the recording's median window
timing: false  # two further channels: the RR intervals before and after, against the usual one
