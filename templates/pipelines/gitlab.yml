build:
  image: python:3.12
  variables:
    # GitLab saves only what is inside the project's folder.
    CURSIVE_CACHE_DIR: $CI_PROJECT_DIR/.cursive-cache
  cache:
    key: cursive-$CI_COMMIT_REF_SLUG
    fallback_keys:
      - cursive-seed
    paths:
      - .cursive-cache
  script:
    - CURSIVE_ACCELERATOR=0 pip install "REQUIREMENT"
    - cursive build
    - cursive test
    - cursive cache prune --last-build

# Other branches cannot read a protected branch's cache, so this leaves them a copy. No protected branch reads the copy.
seed-cache:
  image: python:3.12
  needs: [build]
  rules:
    - if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
  cache:
    - key: cursive-$CI_COMMIT_REF_SLUG
      policy: pull
      paths:
        - .cursive-cache
    - key: cursive-seed
      policy: push
      unprotect: true
      paths:
        - .cursive-cache
  script:
    - echo "Sharing the cache with new branches"
