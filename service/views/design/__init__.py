"""The parts that views of a study share."""
