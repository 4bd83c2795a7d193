"""Sharing the schedulers' work among cores: several channels by channel, and one by stretches of time."""
