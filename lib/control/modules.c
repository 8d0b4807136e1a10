/*
 * The module manager. It loads a composition, opens a link to each module, and swaps the result in.
 * A module that the next composition declares in the same way keeps its link, and so its state.
 */
#include <errno.h>
#include <stdlib.h>

#include "control.h"
#include "weft_file.h"

/* Where a composition comes from. */
struct source {
	const char *path; /* NULL for no composition */
	const char *xml;  /* if it came over the network; `path` is then only a name */
	size_t len;
};

static struct weft_json settings_of(const struct release *release, const char *id)
{
	if (!release->settings)
		return (struct weft_json){0};
	return weft_json_get(weft_config_modules(release->settings), id);
}

static void release_free(struct release *release)
{
	if (!release)
		return;
	weft_spec_free(release->program.spec);
	weft_json_free(release->settings);
	free(release->path);
	free(release->xml);
	free(release);
}

static struct weft_spec *empty_spec(struct weft_error *err)
{
	struct weft_spec *spec = calloc(1, sizeof(*spec));

	if (!spec) {
		weft_fail(err, -ENOMEM, "out of memory");
		return NULL;
	}
	spec->node_count = 1;
	spec->nodes[0].kind = WEFT_NODE_SEQUENCE;
	return spec;
}

int modules_find(const struct weft_spec *spec, const char *id)
{
	for (unsigned int i = 0; i < spec->module_count; i++)
		if (strcmp(spec->modules[i].id, id) == 0)
			return i;
	return -1;
}

/* They may be meant for another composition, or be a slip that leaves a firewall without rules. */
static void warn_of_unused_settings(const struct release *release)
{
	struct weft_json all = weft_config_modules(release->settings);

	for (size_t i = 0; i < weft_json_count(all); i++) {
		struct weft_json settings = weft_json_at(all, i);
		struct weft_error remark;

		if (modules_find(release->program.spec, settings.key) >= 0)
			continue;
		weft_json_fail(settings, &remark,
			       "the composition declares no module with this id");
		weft_log(WEFT_LOG_WARNING, "%s", remark.text);
	}
}

static struct weft_spec *read_spec(struct release *release, const struct source *source,
				   struct weft_error *err)
{
	release->from_network = source->xml != NULL;
	release->xml_len = source->len;
	if (!source->xml)
		release->xml =
			weft_file_read(source->path, WEFT_SPEC_MAX_SIZE, &release->xml_len, err);
	else if ((release->xml = calloc(1, source->len + 1)))
		memcpy(release->xml, source->xml, source->len);
	else
		weft_fail(err, -ENOMEM, "out of memory");
	return release->xml ? weft_spec_parse(source->path, release->xml, release->xml_len, err)
			    : NULL;
}

static struct release *release_read(const struct weft_config *config, const struct source *source,
				    struct weft_error *err)
{
	const char *path = source->path;
	struct release *release = calloc(1, sizeof(*release));

	if (!release || (path && !(release->path = strdup(path)))) {
		weft_fail(err, -ENOMEM, "out of memory");
		goto fail;
	}
	release->program.spec = path ? read_spec(release, source, err) : empty_spec(err);
	if (!release->program.spec)
		goto fail;
	if (!config->path)
		return release;
	release->settings = weft_json_load(config->path, err);
	if (!release->settings ||
	    weft_json_object(weft_config_modules(release->settings), NULL, err))
		goto fail;
	warn_of_unused_settings(release);
	return release;
fail:
	release_free(release);
	return NULL;
}

static int blame(const struct release *release, unsigned int index, struct weft_error *err)
{
	const struct weft_spec_module *module = &release->program.spec->modules[index];

	weft_fail_within(err, -EINVAL, "%s:%u: module %s", release->path, module->line, module->id);
	return -EINVAL;
}

static const struct weft_link_driver *describe(const struct release *release, unsigned int index,
					       const struct weft_config *config,
					       struct weft_link_request *request,
					       struct weft_error *err)
{
	const struct weft_spec_module *module = &release->program.spec->modules[index];

	*request = (struct weft_link_request){.id = module->id,
					      .composition = release->path,
					      .settings = settings_of(release, module->id),
					      .config = config};
	if (release->from_network && loader_names_code(module->loader)) {
		weft_fail(err, -EPERM, "only a local file may name a command or a shared object");
		return NULL;
	}
	return driver_for(module->loader, &request->address, err);
}

int weft_control_check(const struct weft_config *config, struct weft_error *err)
{
	struct release *release =
		release_read(config, &(struct source){.path = config->composition}, err);
	int error = release ? 0 : -EINVAL;

	for (unsigned int i = 0; !error && i < release->program.spec->module_count; i++) {
		struct weft_link_request request;
		const struct weft_link_driver *driver = describe(release, i, config, &request, err);

		if (!driver || driver->check(&request, err))
			error = blame(release, i, err);
	}
	release_free(release);
	return error ? error : services_check(config, err);
}

static bool has_link(const struct release *release, const struct weft_link *link)
{
	for (unsigned int i = 0; release && i < release->program.spec->module_count; i++)
		if (release->program.links[i] == link)
			return true;
	return false;
}

/* Closes the links of `release` that `kept` does not have, and frees it. */
static void release_close(struct weft_control *control, struct release *release,
			  const struct release *kept)
{
	for (unsigned int i = 0; release && i < release->program.spec->module_count; i++) {
		struct weft_link *link = release->program.links[i];
		const struct carrier *carrier = release->carriers[i];

		if (!link || has_link(kept, link))
			continue;
		if (link->id)
			control->links[weft_link_slot(link->id)] = NULL;
		carrier->driver->close(carrier->state, link);
	}
	release_free(release);
}

static struct weft_link *link_to_keep(const struct release *current, const struct release *next,
				      unsigned int index)
{
	const struct weft_spec_module *module = &next->program.spec->modules[index];
	int old = current ? modules_find(current->program.spec, module->id) : -1;

	if (old < 0 || strcmp(current->program.spec->modules[old].loader, module->loader) != 0 ||
	    !weft_json_equal(settings_of(current, module->id), settings_of(next, module->id)))
		return NULL;
	return current->program.links[old];
}

static int open_link(struct weft_control *control, struct release *release, unsigned int index,
		     struct weft_error *err)
{
	const struct carrier *carrier = control->carriers;
	struct weft_link_request request;
	const struct weft_link_driver *driver =
		describe(release, index, control->config, &request, err);
	struct weft_link *link;

	if (!driver)
		return blame(release, index, err);
	while (carrier->driver != driver)
		carrier++;
	link = link_to_keep(control->current, release, index);
	if (!link)
		link = driver->open(carrier->state, &request, err);
	release->carriers[index] = carrier;
	release->program.links[index] = link;
	return link ? 0 : blame(release, index, err);
}

static void attach(struct weft_control *control, struct weft_link *link,
		   const struct carrier *carrier)
{
	unsigned int slot = 0;

	/* Two releases have no more links than there are slots. */
	while (control->links[slot])
		slot++;
	control->links[slot] = link;
	control->link_carriers[slot] = carrier;
	link->id = ++control->links_made * WEFT_LINK_SLOTS + slot;
	if (carrier->driver->attach)
		carrier->driver->attach(carrier->state, link);
}

static int load(struct weft_control *control, const struct source *source, struct weft_error *err)
{
	const char *path = source->path;
	struct release *release = release_read(control->config, source, err);
	unsigned int count = release ? release->program.spec->module_count : 0;

	if (!release)
		return -EINVAL;
	for (unsigned int i = 0; i < count; i++) {
		if (open_link(control, release, i, err)) {
			release_close(control, release, control->current);
			return -EINVAL;
		}
	}
	for (unsigned int i = 0; i < count; i++)
		if (!release->program.links[i]->id)
			attach(control, release->program.links[i], release->carriers[i]);
	control->retiring = control->current;
	control->current = release;
	control->loads++;
	weft_engine_set_program(control->engine, &release->program);
	if (path)
		weft_log(WEFT_LOG_INFO, "composition %s loaded, with %u module%s", path, count,
			 count == 1 ? "" : "s");
	else
		weft_log(WEFT_LOG_WARNING,
			 "no composition, so switches connect but no module is called; "
			 "give one with --composition");
	return 0;
}

int modules_load(struct weft_control *control, const char *path, struct weft_error *err)
{
	return load(control, &(struct source){.path = path}, err);
}

static int reload(struct weft_control *control, const struct source *source, struct weft_error *err)
{
	int error = load(control, source, err);

	if (error)
		weft_log(WEFT_LOG_ERROR, "%s; the running composition stays", err->text);
	return error;
}

int modules_reload(struct weft_control *control, const char *path, struct weft_error *err)
{
	const struct release *current = control->current;

	if (!path && current->from_network)
		return weft_control_load_text(control, current->path, current->xml,
					      current->xml_len, err);
	return reload(control, &(struct source){.path = path ? path : current->path}, err);
}

int weft_control_load_text(struct weft_control *control, const char *name, const char *xml,
			   size_t len, struct weft_error *err)
{
	return reload(control, &(struct source){name, xml, len}, err);
}

bool weft_control_can_load(struct weft_control *control)
{
	if (control->moves)
		control->load_wanted = weft_now();
	return !control->retiring && !control->moves;
}

const char *weft_control_composition(const struct weft_control *control, size_t *len)
{
	*len = control->current->xml_len;
	return control->current->xml;
}

const struct weft_spec_module *weft_control_module(const struct weft_control *control,
						   const struct weft_link *link)
{
	const struct weft_program *program = &control->current->program;

	for (unsigned int i = 0; i < WEFT_SPEC_MAX_MODULES; i++)
		if (program->links[i] == link)
			return &program->spec->modules[i];
	return NULL;
}

void modules_retire(struct weft_control *control)
{
	release_close(control, control->retiring, control->current);
	control->retiring = NULL;
}

void modules_close(struct weft_control *control)
{
	modules_retire(control);
	release_close(control, control->current, NULL);
	control->current = NULL;
}
