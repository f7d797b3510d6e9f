"""How well ε is known: its `intervals`, how pairs act on each other (`response`), and the joint `posterior`."""
