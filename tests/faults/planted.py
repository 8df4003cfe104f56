"""Sound plug-in rules, and their twins that have a bug which only a fault brings out."""

from bisectnet import Observation, Rule


class Sound(Rule):
    """Tells its neighbours its answer. After a round in which it missed one, it tells them all."""

    def __init__(self, context):
        super().__init__(context)
        self.own, self.seen, self.repeats = [], set(), False

    def publish(self, own):
        self.own += [] if own.answer is None else [own[:3]]
        return self.own if self.repeats else self.own[-1:]

    def parse(self, payload, round):
        return payload

    def is_new(self, speaker, answer):
        return (speaker, answer[0]) not in self.seen

    def update(self, own, heard):
        self.repeats = len(heard) < len(self.context.weights)
        self.belief = self.bayes(own)
        for speaker, answers in sorted(heard.items()):
            for answer in answers:
                if self.is_new(speaker, answer):
                    self.seen.add((speaker, answer[0]))
                    self.belief = self.bayes(Observation(*answer))
        return self.belief


class CountsTwice(Sound):
    def is_new(self, speaker, answer):
        return True


class Remembers(Rule):
    """Learns by itself, so that no neighbour can make up for what it forgets."""

    shares = False

    def update(self, own, heard):
        return self.bayes(own)


class Forgets(Remembers):
    def rejoin(self, past):
        return self.context.prior


class Raises(Sound):
    def rejoin(self, past):
        raise KeyError("state")
