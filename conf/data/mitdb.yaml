# DS1 trains and DS2 tests. 201 is left out, being the same patient as DS2's 202.
defaults:
  - optional draw: ${model}
  - _self_

train: [101, 106, 108, 109, 112, 114, 115, 116, 118, 119, 122, 124, 203, 205, 207, 208, 209, 215,
        220, 223, 230]
test: [100, 103, 105, 111, 113, 117, 121, 123, 200, 202, 210, 212, 213, 214, 219, 221, 222, 228,
       231, 232, 233, 234]
groups:
  without_232: [232]
