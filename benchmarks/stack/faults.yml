# Laid over docker-compose.yml: a chosen image, a slow hosted function, and one job at a time for each worker.
x-image: &image
  image: ${STACK_IMAGE}

services:
  oracle:
    <<: *image
    environment:
      SPARSIGHT_FUNCTION: /functions/slow_function.py:slow
      SPARSIGHT_N: "40"
      SPARSIGHT_FUNCTION_WORKERS: "2"
    volumes:
      - ./benchmarks/stack/slow_function.py:/functions/slow_function.py:ro
  solver:
    <<: *image
  worker:
    <<: *image
    environment:
      SPARSIGHT_JOB_SLOTS: "1"
  client:
    <<: *image
