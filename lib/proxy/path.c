/* The proxy's part in a move. */
#include "path.h"

static void settle(struct path *path, void *owner)
{
	path->owner = owner;
	path->joiner = NULL;
	path->move = 0;
	path->turned = false;
	path->quiet = false;
}

void path_lose(struct path *path, const void *side)
{
	/* A joiner that has not committed leaves in its turn, and the path ends then. */
	if (side == path->owner)
		settle(path, path_copy(path));
	else if (side == path->joiner)
		path->joiner = NULL;
	if (side == path->left)
		path->left = NULL;
}

static bool join(struct path *path, void *side, uint64_t move, bool patient, path_tell_fn *tell)
{
	if (side == path->joiner && move == path->move)
		return true;
	/* The outcome of the move before is still on its way. */
	if (path->turned && patient)
		return false;
	if (path->turned || !path->owner || side == path->owner) {
		tell(path, side, WEFT_MARKER_UNKNOWN, move);
		return true;
	}
	path->joiner = side;
	path->move = move;
	tell(path, side, WEFT_MARKER_JOINED, move);
	return true;
}

static void turn(struct path *path, uint64_t move, path_tell_fn *tell)
{
	if (move == path->move && path->turned)
		return;
	if (move != path->move)
		settle(path, path->owner);
	path->move = move;
	path->turned = true;
	/* Without a joiner the source goes on too, and finds by itself that the move has failed. */
	tell(path, path->owner, WEFT_MARKER_TURNED, move);
	if (path->joiner)
		tell(path, path->joiner, WEFT_MARKER_TURNED, move);
}

static bool take_over(struct path *path, void *side, bool patient)
{
	/* The target's first event must not overtake the source's last reply. */
	if (side == path->joiner && path->turned && !path->quiet && patient)
		return false;
	if (side == path->owner || side == path_copy(path))
		settle(path, side);
	return true;
}

static void leave(struct path *path, void *side, uint64_t move, path_tell_fn *tell)
{
	if (side == path->left && move == path->left_move)
		return;
	if (side == path->owner || move == path->move)
		path_lose(path, side);
	path->left = side;
	path->left_move = move;
	tell(path, side, WEFT_MARKER_LEFT, move);
}

bool path_take(struct path *path, void *side, const struct weft_marker *marker, bool patient,
	       path_tell_fn *tell)
{
	uint64_t move = marker->value;

	if (marker->kind == WEFT_MARKER_JOIN)
		return join(path, side, move, patient, tell);
	if (marker->kind == WEFT_MARKER_TAKEN && move == path->move)
		return take_over(path, side, patient);
	if (marker->kind == WEFT_MARKER_TURN && side == path->owner)
		turn(path, move, tell);
	else if (marker->kind == WEFT_MARKER_QUIET && side == path->owner && move == path->move)
		path->quiet = true;
	else if (marker->kind == WEFT_MARKER_LEAVE)
		leave(path, side, move, tell);
	return true;
}
