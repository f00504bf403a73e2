# Andreão's Table 2. A model without the class `other` draws none of it.
labels: n_v_other
evenness: 0.5
train: {N: 1963, V: 1295, other: 2847}
validation: {N: 400, V: 224, other: 492}
