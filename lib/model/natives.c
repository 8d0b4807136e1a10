/* The native modules that compositions have, and the models that they bring. */
#include "model.h"
#include "weft_module_registry.h"

void weft_model_add(struct weft_native *native)
{
	const struct weft_module_model *model = weft_module_find_model(native->module);

	exporter.natives[weft_link_slot(native->link.id)] = native;
	for (unsigned int i = 0; i < exporter.model_count; i++)
		if (exporter.models[i] == model)
			return;
	if (!model || exporter.model_count == MAX_MODELS)
		return;
	pthread_mutex_lock(&exporter.lock);
	exporter.models[exporter.model_count++] = model;
	pthread_mutex_unlock(&exporter.lock);
	agent_wake(&exporter.server);
	agent_wake(&exporter.mover);
}

void weft_model_remove(const struct weft_native *native)
{
	if (native->link.id)
		exporter.natives[weft_link_slot(native->link.id)] = NULL;
}

struct weft_native *native_find(uint32_t link)
{
	struct weft_native *native = exporter.natives[weft_link_slot(link)];

	if (!native || native->link.id != link)
		return NULL;
	return weft_control_module(exporter.control, &native->link) ? native : NULL;
}
