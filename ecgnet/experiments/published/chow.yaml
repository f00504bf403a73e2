# Table 1. The paper's beats came from its own detector.
- when: {model: chow_ann2, data: ds1_ds2}
  note: &database The paper tested on the AHA database, which is not public, with detected beats.
  figures:
    ec57.reference.gross.veb.se: 96.89
    ec57.reference.gross.veb.ppv: 92.35
    ec57.detected.gross.veb.se: 96.89
    ec57.detected.gross.veb.ppv: 92.35
- when: {model: chow_ann3, data: ds1_ds2}
  note: *database
  figures:
    ec57.reference.gross.veb.se: 97.39
    ec57.reference.gross.veb.ppv: 93.58
    ec57.detected.gross.veb.se: 97.39
    ec57.detected.gross.veb.ppv: 93.58
