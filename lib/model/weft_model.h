/* The engine and its native modules, through the ToY agent. All for the control lcore. */
#ifndef WEFT_MODEL_H
#define WEFT_MODEL_H

#include "weft_link_driver.h"

/* A native module as a composition has it. */
struct weft_native {
	struct weft_link link;
	const struct weft_module_class *module;
	void *config;	   /* a write to its settings replaces this */
	uint64_t revision; /* a hash of the settings that were last written; 0 for the file's */
	unsigned int created;
	void *states[WEFT_ENGINE_MAX_WORKERS];
};

/* For the link driver: when the link has its id, and before it is freed. */
void weft_model_add(struct weft_native *native);
void weft_model_remove(const struct weft_native *native);

/*
 * What the native modules hold for one switch, as JSON by module id, for another instance of Weft.
 * The switch must be in the directory, and get no events meanwhile.
 *
 * After a return of 0 the callback is called exactly once, and never from within the call. Its
 * strings last until it returns. Otherwise: -ENODEV for an unknown switch, or -ENOMEM.
 */
typedef void weft_saved_fn(void *arg, const char *json /* NULL on failure */, const char *failure);
int weft_model_save(struct weft_control *control, uint64_t dpid, weft_saved_fn *saved, void *arg);

/* Replaces what the modules hold, or on failure changes nothing. `json` is not kept. */
typedef void weft_restored_fn(void *arg, const char *failure /* NULL on success */);
int weft_model_restore(struct weft_control *control, uint64_t dpid, const char *json,
		       weft_restored_fn *restored, void *arg);

/*
 * Optional, and from a service of a rank above 0: loads the models now, and as compositions bring
 * them. The first save or restore would otherwise wait some milliseconds for each.
 */
void weft_model_prepare(struct weft_control *control);

#endif
