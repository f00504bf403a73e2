# Inan's 540 beats, drawn with some regard for the rare kinds.
train: 540
evenness: 0.5
