apiVersion: v2
name: reelgym
description: Rollout servers, a volume for results, a training or a sweep. Install each as a release of its own.
version: 0.4.0
appVersion: 0.4.0
