folds: 10 # unbroken runs of time; each is scored by a decoder fitted on the others
train_on_received: true # false fits on undamaged data, and tests on damaged
history_ms: 500.0 # how far back the linear filter and the Wiener cascade look
taps: 5 # at most; shorter bins are summed to fit the history into them
ridge: [0.001, 0.01, 0.1, 1.0, 10.0] # candidates, as shares of each input's variance
degree: 5 # of the Wiener cascade's polynomial
direction_classes: 8 # equal sectors, the first centred on 0
direction_start_ms: 0.0 # where the classifiers' window starts in each reach
direction_window_ms: null # its length; null runs to the end of the reach
direction_parts: 4 # the window is counted in this many equal parts
svm_c: [0.3, 1.0, 3.0, 10.0] # candidates for the SVM's penalty
