conditions:
  state: !blocked x
