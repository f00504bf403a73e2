# Your own WFDB records: data=custom data.folder=DIR data.train=[a,b] data.test=test.txt
database: custom
folder: .
train: ???
test: ???
