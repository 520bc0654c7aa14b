[a, b]: c
