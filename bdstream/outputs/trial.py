"""A trial message to each person's URL, to show that it arrives."""

from collections.abc import Iterator

from bdstream.config.loading import Config
from bdstream.config.outputs import NotifyOutput, by_name
from bdstream.outputs.courier import DeliveryError
from bdstream.outputs.notify import Message, Notifier

_TRIAL = Message("bdstream", "This is a trial. Nothing is wrong, and messages reach you here.")


def send_trials(config: Config) -> Iterator[tuple[str, DeliveryError | None]]:
    """Each URL's place in the config, and why it failed if it did."""
    for name, output in by_name(config.output).items():
        for number, url in enumerate(output.urls if isinstance(output, NotifyOutput) else (), 1):
            failure = None
            try:
                Notifier(url, config.zone, None).tell(_TRIAL._replace(link=config.http.url))
            except DeliveryError as error:
                failure = error
            yield f"url {number} of the output {name}", failure
