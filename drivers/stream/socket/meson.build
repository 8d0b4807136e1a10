sources = files('accept.c', 'address.c', 'chunks.c', 'conn.c', 'driver.c', 'output.c')
deps = ['stream']
