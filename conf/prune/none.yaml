method: none
percent: 0
