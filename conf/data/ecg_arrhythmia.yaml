# Whole twelve-lead ECGs, with the SNOMED codes of the #Dx lines in their headers.
database: ecg-arrhythmia
recording_labels: headers
train: all
test: 0.2
