# What the shipped weights train on: DS1, the paced records and every second record of svdb, with
# LUDB's beats for made-up patients. 201 is left out of DS1, being the same patient as DS2's 202.
train: [101, 106, 108, 109, 112, 114, 115, 116, 118, 119, 122, 124, 203, 205, 207, 208, 209, 215,
        220, 223, 230, 102, 104, 107, 217,
        svdb/800, svdb/802, svdb/804, svdb/806, svdb/808, svdb/810, svdb/812, svdb/821, svdb/823,
        svdb/825, svdb/827, svdb/829, svdb/841, svdb/843, svdb/845, svdb/847, svdb/849, svdb/851,
        svdb/853, svdb/855, svdb/857, svdb/859, svdb/861, svdb/863, svdb/865, svdb/867, svdb/869,
        svdb/871, svdb/873, svdb/875, svdb/877, svdb/879, svdb/881, svdb/883, svdb/885, svdb/887,
        svdb/889, svdb/891, svdb/893]
test: [100, 103, 105, 111, 113, 117, 121, 123, 200, 202, 210, 212, 213, 214, 219, 221, 222, 228,
       231, 232, 233, 234]
ludb: true
auxiliary: [cinc2017, vfdb, afdb, nsr2db, ltstdb, vitaldb-arrdb]
groups:
  without_232: [232]
