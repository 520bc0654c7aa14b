name: tabs
conditions:
	action: a
