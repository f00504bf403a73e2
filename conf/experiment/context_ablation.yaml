# @package _global_
# The context model without each idea in turn, trained briefly, on held-out training patients.
defaults:
  - override /model: context
  - override /detector: reference

without: nothing
switches:
  wavelets: {wavelets: false}
  relative_timing: {ideas: [relative_timing]}
  template: {ideas: [template]}
  lead_weights: {ideas: [lead_weights]}
  sequence: {ideas: [sequence]}
  made_up_patients: {composed: 0.0}
features:
  wavelets: ${oc.select:switches.${without}.wavelets,true}
model:
  without: ${oc.select:switches.${without}.ideas,[]}
feed:
  composed: ${oc.select:switches.${without}.composed,0.38}
trainer:
  max_epochs: 12
compare:
  - figures.all.classes.V.f1
  - figures.all.classes.S.f1
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      without: nothing,wavelets,relative_timing,template,lead_weights,sequence,made_up_patients
      data.fold: range(3)
