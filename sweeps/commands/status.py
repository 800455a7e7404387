"""The command `status`, which tells how far a results folder has come."""

from sweeps.commands import arguments

_LISTED = 20


def status(path: arguments.Folder) -> None:
    """Show how far a sweep is, also while it runs."""
    from analysis.store import spans
    from analysis.store.folder import Folder
    from analysis.store.locking import is_busy
    from analysis.views.text_tables import describe

    running, folder = is_busy(path), Folder(path)
    left = {
        point: sum(map(len, spans.without(range(about.wanted), folder.stored(point))))
        for point, about in folder.points.items()
    }
    unfinished = [point for point in left if left[point]]
    done = sum(map(folder.done, folder.points))
    state = "running" if running else "unfinished" if unfinished or not left else "finished"
    print(f"{path}: {state}")
    print(describe(vars(folder.manifest)))
    print(f"{done:,} of {done + sum(left.values()):,} drops are stored")
    print(f"{len(left) - len(unfinished):,} of {len(left):,} points are complete")
    axes = folder.axes()
    for point in unfinished[:_LISTED]:
        name = describe({axis: folder.points[point].values[axis] for axis in axes})
        print(f"  {left[point]:>12,} to go: {name or 'the only point'}")
    if len(unfinished) > _LISTED:
        print(f"  ... and {len(unfinished) - _LISTED:,} more points")
    for shard in folder.damaged:
        print(f"Damaged, and redone by the next launch: {shard}")
