"""Seeded synthetic talkers, instruments and rooms: mixtures whose true sources are known."""

from sepzoo.synthetic.room import room_filters
from sepzoo.synthetic.scene import KINDS, Scene, make_scene, make_source

__all__ = ["KINDS", "Scene", "make_scene", "make_source", "room_filters"]
