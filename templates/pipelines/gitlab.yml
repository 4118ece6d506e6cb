build:
  image: python:3.12
  variables:
    # GitLab saves only what is inside the project's folder.
    CURSIVE_CACHE_DIR: $CI_PROJECT_DIR/.cursive-cache
  cache:
    key: cursive-$CI_COMMIT_REF_SLUG
    fallback_keys:
      - cursive-$CI_DEFAULT_BRANCH
    paths:
      - .cursive-cache
  script:
    - CURSIVE_ACCELERATOR=0 pip install "REQUIREMENT"
    - cursive build
    - cursive test
    - cursive cache prune --last-build
