# Your own recordings: data=custom data.folder=DIR data.train=[a,b] data.test=test.txt
database: custom
folder: .
train: all  # that have labels, but for the test patients
test: null
