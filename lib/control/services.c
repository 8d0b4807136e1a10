/* The services that have registered, and their start and stop. */
#include "control.h"

static struct weft_service *services;

void weft_service_register(struct weft_service *service)
{
	struct weft_service **at = &services;

	while (*at && (*at)->rank <= service->rank)
		at = &(*at)->next;
	service->next = *at;
	*at = service;
}

struct weft_service *services_first(void)
{
	return services;
}

struct weft_json weft_service_settings(const struct weft_service *service,
				       const struct weft_config *config)
{
	return weft_json_get(weft_json_root(config->doc), service->section);
}

int services_check(const struct weft_config *config, struct weft_error *err)
{
	int error = 0;

	for (struct weft_service *service = services; service && !error; service = service->next)
		error = service->check ? service->check(config, err) : 0;
	return error;
}

int services_start(struct weft_control *control, struct weft_error *err)
{
	int error = 0;

	for (struct weft_service *service = services; service && !error; service = service->next)
		if (service->start)
			error = service->start(control, control->config, &service->state, err);
	return error;
}

void services_stop(void)
{
	for (;;) {
		struct weft_service *last = NULL;

		FOREACH_SERVICE(service)
			last = service;
		if (!last)
			return;
		if (last->stop)
			last->stop(last->state);
		last->state = NULL;
	}
}
