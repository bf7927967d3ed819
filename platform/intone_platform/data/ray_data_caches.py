"""Ray Data adds an entry to two of its caches for each dataset, and a long run makes many."""

import contextlib
from collections.abc import Iterator

from ray.actor import _ActorClassMethodMetadata
from ray.data._internal.remote_fn import CACHED_FUNCTIONS


@contextlib.contextmanager
def forgetting_earlier_datasets() -> Iterator[None]:
    """Entries from within the block are left, as another thread may be about to read its own."""
    functions = [key for key in list(CACHED_FUNCTIONS) if key[0].__name__ == "_map_task"]
    classes: dict = _ActorClassMethodMetadata._cache
    coordinators = [key for key in list(classes) if key.class_name.startswith("_Autoscaling")]
    yield
    for cache, keys in ((CACHED_FUNCTIONS, functions), (classes, coordinators)):
        for key in keys:
            cache.pop(key, None)
