"""Train a model: python train.py model=inan features=wt4_ir"""

import sys

from ecgnet.experiments.program import main

if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
