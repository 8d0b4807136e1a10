sources = files('condition.c', 'condition_names.c', 'condition_parse.c', 'spec.c', 'spec_xml.c')
deps = ['openflow', 'xml2']
