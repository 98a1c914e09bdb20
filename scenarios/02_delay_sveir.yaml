- name: paper
- name: high-risk group first
  eps_1: 0.004
- name: a campaign from day 100
  eps_1@100: 0.02
