# Most beats are normal ones that are all alike, so a draw that favours rare kinds is enough.
train: 12000
evenness: 0.5
