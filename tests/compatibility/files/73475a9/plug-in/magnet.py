import bisectnet


class Magnet(bisectnet.Sensor):
    noise = 0.05

    def expected(self, places):
        return self.options["moment"] / (4 + self.distance(places))
