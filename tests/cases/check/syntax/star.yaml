conditions:
  resource: {ends_with: *.pdf}
