executable('add-rule', 'add_rule.c', dependencies: known['rules'])
subdir('toy')
