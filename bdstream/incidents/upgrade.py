import msgspec

from bdstream.incidents import saving


def decode_watcher(data, settings):
    return msgspec.msgpack.decode(
        saving.open_envelope(data).state, type=saving.SavedWatcher[saving.SavedScorer]
    )
