# Every second record of svdb; the other 39 stay a test set for the shipped model. Each record
# counts as one patient, and every third of these tests.
defaults:
  - optional draw: ${model}
  - _self_

database: svdb
lead: ECG1
train: [800, 802, 806, 808, 812, 821, 825, 827, 841, 843, 847, 849, 853, 855, 859, 861, 865, 867,
        871, 873, 877, 879, 883, 885, 889, 891]
test: [804, 810, 823, 829, 845, 851, 857, 863, 869, 875, 881, 887, 893]
