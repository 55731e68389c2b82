# @package _global_
# Lira's (2025) five invented zones, each with R$ 250,000, under the published assumptions.
defaults:
  - override /task: budget

task:
  zones: lira
  preset: as_published
