/* The models that native modules have registered. */
#include "weft_module_registry.h"

static struct weft_module_model *models;

void weft_module_register_model(struct weft_module_model *model)
{
	/* One of another ABI may have another layout. Its module is refused as it is looked up. */
	if (model->abi != WEFT_MODULE_ABI)
		return;
	model->next = models;
	models = model;
}

const struct weft_module_model *weft_module_find_model(const struct weft_module_class *module)
{
	const struct weft_module_model *model = models;

	while (model && model->module != module)
		model = model->next;
	return model;
}
