"""The tests of one site in a track: is there a change here?"""
