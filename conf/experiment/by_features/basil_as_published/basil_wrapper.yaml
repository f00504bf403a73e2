# @package _global_
features:
  search:
    criterion: accuracy
