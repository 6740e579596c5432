out: null
overwrite: false
