/* The link drivers that have registered, and their start and stop. */
#include <errno.h>

#include "control.h"
#include "weft_module_registry.h"

/* loaderIdentification keeps these prefixes for drivers, so none is taken for a Backend's file. */
static const char *const reserved[] = {"native:", "tcp:", "os-ken:", "exec:"};

static struct weft_link_driver *drivers;

void weft_link_register(struct weft_link_driver *driver)
{
	driver->next = drivers;
	drivers = driver;
}

static bool starts_with(const char *text, const char *prefix)
{
	return strncasecmp(text, prefix, strlen(prefix)) == 0;
}

bool loader_names_code(const char *loader)
{
	return starts_with(loader, "exec:") || starts_with(loader, "os-ken:") ||
	       (starts_with(loader, "native:") && weft_module_is_path(loader + strlen("native:")));
}

static bool also_takes(const struct weft_link_driver *driver, const char *loader)
{
	for (const char *const *prefix = driver->other_prefixes; prefix && *prefix; prefix++)
		if (starts_with(loader, *prefix))
			return true;
	return false;
}

const struct weft_link_driver *driver_for(const char *loader, const char **address,
					  struct weft_error *err)
{
	const struct weft_link_driver *best = NULL;
	size_t needed = 0;

	*address = loader;
	for (const struct weft_link_driver *driver = drivers; driver; driver = driver->next)
		if (also_takes(driver, loader))
			return driver;
	for (size_t i = 0; i < WEFT_DIM(reserved); i++)
		if (starts_with(loader, reserved[i]))
			needed = strlen(reserved[i]);
	for (const struct weft_link_driver *driver = drivers; driver; driver = driver->next)
		if (starts_with(loader, driver->prefix) && strlen(driver->prefix) >= needed &&
		    (!best || strlen(driver->prefix) > strlen(best->prefix)))
			best = driver;
	if (best)
		*address = loader + strlen(best->prefix);
	else
		weft_fail(err, -ENOTSUP,
			  "this version has no link for '%s'; use a native module, or run the "
			  "application under a Backend and drop the prefix",
			  loader);
	return best;
}

int drivers_start(struct weft_control *control, struct weft_error *err)
{
	for (const struct weft_link_driver *driver = drivers; driver; driver = driver->next) {
		struct carrier carrier = {.driver = driver};
		int error;

		if (control->carrier_count == MAX_LINK_DRIVERS)
			return weft_fail(err, -ENOSPC, "more than %d link drivers are built in",
					 MAX_LINK_DRIVERS);
		error = driver->start ? driver->start(control, control->config, &carrier.state, err)
				      : 0;
		if (error)
			return error;
		control->carriers[control->carrier_count++] = carrier;
	}
	return 0;
}

void drivers_stop(struct weft_control *control)
{
	while (control->carrier_count) {
		const struct carrier *carrier = &control->carriers[--control->carrier_count];

		if (carrier->driver->stop)
			carrier->driver->stop(carrier->state);
	}
}
