"""Coded samples: a blind, stratified sample that people label, to correct and judge a result."""
