/* Reads the extensions that say when a node is published, whichever module defines them. */
#include <libyang/libyang.h>
#include <libyang/plugins_exts.h>
#include <math.h>

#include "model.h"

static const char *argument(const struct lysc_ext_instance *extensions, const char *name)
{
	for (LY_ARRAY_COUNT_TYPE i = 0; i < LY_ARRAY_COUNT(extensions); i++) {
		if (!strcmp(extensions[i].def->name, name))
			return extensions[i].argument ? extensions[i].argument : "";
	}
	return NULL;
}

/* Leaves `number` alone if the extension is not there. */
static int read_number(const struct lysc_ext_instance *extensions, const char *name, double scale,
		       double *number, struct weft_toy_error *err)
{
	const char *text = argument(extensions, name);
	char *end;

	if (!text)
		return 0;
	*number = strtod(text, &end) * scale;
	if (end == text || *end || !isfinite(*number))
		return toy_fail(err, -EINVAL, "%s '%s' is not a number", name, text);
	return 0;
}

static int read_period(struct toy_node *node, const struct lysc_ext_instance *extensions,
		       struct weft_toy_error *err)
{
	double ms = 0;

	if (read_number(extensions, "period", 1, &ms, err) ||
	    read_number(extensions, "advertise-period", 1000, &ms, err))
		return -EINVAL;
	if (ms < 1 || ms > INT32_MAX)
		return toy_fail(
			err, -EINVAL,
			"advertise periodic needs a period (ms) or an advertise-period (s), "
			"of 1 ms to 24 days");
	node->period_ms = (unsigned int)ms;
	node->due_ms = toy_now_ms() + node->period_ms;
	return 0;
}

static int read_thresholds(struct toy_node *node, const struct lysc_ext_instance *extensions,
			   struct weft_toy_error *err)
{
	if (node->kind != TOY_LEAF ||
	    (node->type.role != WEFT_TOY_INTEGER && node->type.role != WEFT_TOY_DECIMAL))
		return toy_fail(err, -EINVAL, "advertise onthreshold is for a leaf with a number");
	node->min_threshold = -INFINITY;
	node->max_threshold = INFINITY;
	if (read_number(extensions, "minthreshold", 1, &node->min_threshold, err) ||
	    read_number(extensions, "maxthreshold", 1, &node->max_threshold, err))
		return -EINVAL;
	if (isinf(node->min_threshold) && isinf(node->max_threshold))
		return toy_fail(err, -EINVAL,
				"advertise onthreshold needs a minthreshold or a maxthreshold");
	if (node->min_threshold >= node->max_threshold)
		return toy_fail(err, -EINVAL,
				"values between the thresholds are published, so minthreshold must "
				"be below maxthreshold");
	return 0;
}

int toy_advertise_load(struct toy_node *node, const struct lysc_ext_instance *extensions,
		       struct weft_toy_error *err)
{
	const char *mode = argument(extensions, "advertise");

	if (!mode || (node->parent && node->parent->kind == TOY_LEAF_LIST)) {
		node->advertise = node->parent ? node->parent->advertise : TOY_ONDEMAND;
		return 0;
	}
	if (!strcmp(mode, "periodic")) {
		node->advertise = TOY_PERIODIC;
		return read_period(node, extensions, err);
	}
	if (!strcmp(mode, "onthreshold")) {
		node->advertise = TOY_ONTHRESHOLD;
		return read_thresholds(node, extensions, err);
	}
	if (!strcmp(mode, "onchange"))
		node->advertise = TOY_ONCHANGE;
	else if (strcmp(mode, "ondemand") != 0)
		return toy_fail(err, -EINVAL,
				"advertise '%s' is not onchange, onthreshold, periodic or ondemand",
				mode);
	return 0;
}
