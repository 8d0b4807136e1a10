/* Finds the native modules that have registered. For the control lcore, or a client. */
#ifndef WEFT_MODULE_REGISTRY_H
#define WEFT_MODULE_REGISTRY_H

#include "weft_module_model.h"

/* Whether `name` is the path of a shared object: it has a slash or ends in ".so". */
bool weft_module_is_path(const char *name);

/*
 * `name` is a built-in module's, or the path of a shared object.
 * A shared object stays loaded. Returns NULL with `err` set.
 */
const struct weft_module_class *weft_module_find(const char *name, struct weft_error *err);

/* NULL if the module has none. */
const struct weft_module_model *weft_module_find_model(const struct weft_module_class *module);

#endif
