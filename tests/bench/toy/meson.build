# The ToY agent against hand-written jansson code.
